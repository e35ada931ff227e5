"""What the operations return: the same models give the JSON, the OpenAPI schemas and the Python objects."""
