"""The small summaries of all values on which every null rests."""
