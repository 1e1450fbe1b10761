"""What methods return, and its forms: tables, data frames and plots."""
