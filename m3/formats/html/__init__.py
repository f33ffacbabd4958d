"""Pages and charts that the web board and the report share. They are drawn here and need no other host."""
