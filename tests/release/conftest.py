from mock_ibm import cloud  # noqa: F401
