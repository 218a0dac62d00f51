"""What is known of the car park, and who may charge. It knows no protocol and no sockets."""
