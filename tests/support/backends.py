class BackendProxy:
    """Passes on whatever a test's subclass does not define."""

    def __init__(self, backend):
        self._backend = backend

    def __getattr__(self, name):
        return getattr(self._backend, name)
