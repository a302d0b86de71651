"""Square roots U of background-error covariances B = UU'."""
