"""What fits of earlier formats need in order to predict as they did. Nothing here may change a
number, and no new fit comes this way."""
