"""Where the schemas, the WSDL and the samples lie: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

XSD = _ROOT / "xsd"
WSDL = _ROOT / "wsdl"
SAMPLES = _ROOT / "samples"
