"""Markets and results as RDF: GECAD's electricity market ontologies, and our own terms for what they cannot say."""

from m3.extras import import_extra

import_extra("pyoxigraph", "rdf", "RDF")
