"""What people look at: the page, its views and the plots."""
