"""Reading the meter, and measuring each event once it is over."""
