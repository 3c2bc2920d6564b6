"""The cheapest way to a reliability goal: by better components, or by more of them."""
