"""What a scheme is predicted to lose and to cost."""
