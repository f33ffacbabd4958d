"""Every HTTP route. A handler takes an `HttpRequest` and returns an `HttpResponse`, or raises a `Refusal`."""

# Method, pattern of the whole path, module under m3.operator, function. A module is imported when first needed.
# If it has a function `refuse(refusal) -> HttpResponse`, that words its refusals; otherwise they are plain text.
ROUTES: list[tuple[str, str, str, str]] = [
    ("POST", r"/soap/?", "transport.soap", "post"),
    ("GET", r"/soap/?", "transport.pages", "wsdl"),
    ("GET", r"/xsd/(?P<name>[a-z0-9]+\.xsd)", "transport.pages", "schema"),
    ("GET", r"/rdf/call", "transport.rdf_agents", "call"),
    ("POST", r"/rdf/players", "transport.rdf_agents", "players"),
    ("POST", r"/rdf/proposals", "transport.rdf_agents", "proposals"),
    ("GET", r"/rdf/results", "transport.rdf_agents", "results"),
    ("GET", r"/", "board.public", "front"),
    ("GET", r"/rounds/?", "board.public", "past_rounds"),
    ("GET", r"/rounds/(?P<number>[0-9]+)", "board.public", "one_round"),
    ("GET", r"/state", "board.public", "state"),
    ("GET", r"/account", "board.account", "offers"),
    ("GET", r"/health", "transport.pages", "health"),
    ("GET", r"/metrics", "transport.pages", "metrics"),
]
