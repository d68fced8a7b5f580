"""The parts of speed.py. The modules named `*_child` each run in a process of their own."""
