"""What people see: the terminal, figures, and the HTML report."""
