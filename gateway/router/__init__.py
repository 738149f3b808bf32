"""Links to away venues: ITCH in for their quotes, OUCH out for our legs."""
