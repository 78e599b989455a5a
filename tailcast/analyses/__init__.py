"""The analyses, a folder each: a request in, and a result out."""
