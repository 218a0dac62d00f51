"""Plans with variable power: the programme of powers, the search for plug times, and the bound."""
