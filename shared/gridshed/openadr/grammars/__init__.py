"""What may stand in a message's open content: a Green Button feed, a signature, and `xcal:components`."""

from gridshed.openadr.grammars import atom, espi, signature
from gridshed.openadr.open_content import ANYTHING_OR_NIL, Grammar

_DECLARED = atom.DECLARED | espi.DECLARED | signature.DECLARED

FEED = Grammar(atom.FEED, _DECLARED)
SIGNATURE = Grammar(signature.SIGNATURE, _DECLARED)
ANY_CONTENT = Grammar(ANYTHING_OR_NIL, _DECLARED)
