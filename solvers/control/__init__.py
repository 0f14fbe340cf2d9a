"""What watches over any method: its budget, its reports, the measures of a point, and the verdict."""
