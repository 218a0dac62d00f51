"""All that touches Ray. Ray itself is imported late, once its environment is set."""
