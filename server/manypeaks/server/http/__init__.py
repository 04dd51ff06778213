"""The service as JSON over HTTP, and the port on which a dashboard is shown."""
