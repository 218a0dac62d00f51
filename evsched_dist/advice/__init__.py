"""Replays a site's past, to size its supply and to rewire its bays."""
