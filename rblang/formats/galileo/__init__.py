"""The Galileo format of dynamic fault trees."""
