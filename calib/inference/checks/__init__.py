"""What a finished fit is tested for, and the words in which that is reported."""
