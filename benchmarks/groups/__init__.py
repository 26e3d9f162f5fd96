"""The comparison of groups on real samples: false findings under real designs, power, and cost."""
