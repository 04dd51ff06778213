"""How calls reach a server, over gRPC or within this process, and how replies come back."""
