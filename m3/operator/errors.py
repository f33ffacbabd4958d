"""Refusals of form, which a transport reports in its own way. Errors of content travel in the reply's envelope."""

from m3.errors import M3Error


class Refusal(M3Error):
    """The request had no effect. `code` is its SOAP fault code and `status` its HTTP status."""

    code = "Client"
    status = 400


class Malformed(Refusal):
    code = "Client.Malformed"
    status = 500  # what SOAP 1.1 prescribes, and the only status whose fault every client reads


class NotSignedIn(Refusal):
    code = "Client.NotSignedIn"
    status = 401


class TooLarge(Refusal):
    code = "Client.TooLarge"
    status = 413


class TooMany(Refusal):
    code = "Client.TooMany"
    status = 429


class Unavailable(Refusal):
    """The one refusal that may come after the effect. Sending the same message again is safe."""

    code = "Server.Unavailable"
    status = 503


class StalePrefixes(M3Error):
    """Another request took a prefix while this one was being read. Read it again with the new table."""
