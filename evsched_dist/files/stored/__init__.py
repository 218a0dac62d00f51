"""What we store, and who may write it: runs, schedules, configs and simulations."""
