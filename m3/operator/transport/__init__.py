"""How requests reach the service: HTTP, SOAP and folders. No guard lives here."""
