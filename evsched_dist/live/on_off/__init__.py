"""On/off control: decides which vehicles charge, each at one fixed current."""
