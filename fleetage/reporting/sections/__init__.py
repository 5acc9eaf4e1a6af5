"""What each report and the terminal say."""
