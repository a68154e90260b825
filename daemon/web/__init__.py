"""Everything that the daemon serves over HTTP: the page, the JSON API, /metrics and /healthz."""
