"""Gil Pereira and Herfet: Polar Coding for Efficient Transport Layer Multicast."""
