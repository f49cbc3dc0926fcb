"""What a recording holds and what cleaning did to it, as facts, sentences and a page."""
