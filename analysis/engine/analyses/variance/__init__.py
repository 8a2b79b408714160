"""Process variance: how much true rates vary, apart from the error of their estimates."""
