"""The web board. Its public pages are the same for everybody; only `account` asks who is looking."""
