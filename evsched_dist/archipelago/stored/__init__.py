"""What the solver reads and writes: configs, and the folders of runs."""
