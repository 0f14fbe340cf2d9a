"""From option strings, ours and Ipopt's, to `Options`; and options in words."""
