"""One language of values for equations, and the back ends that run it."""
