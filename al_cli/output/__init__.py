"""From a `Result` to what the caller gets: the log, the .sol file, the JSON record and the plot."""
