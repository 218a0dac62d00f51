"""OCPP 1.6J and 2.0.1: lenient in what is read, and strict in what is sent."""
