"""Which fit a free worker gets: the schedulers, and the parts that they are given."""
