"""What a run says about itself: checks, summaries and pictures."""
