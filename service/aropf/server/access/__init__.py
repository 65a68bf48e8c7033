"""Who may call: TLS and tokens."""
