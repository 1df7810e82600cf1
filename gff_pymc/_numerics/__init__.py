"""Mathematics on plain arrays. Logs are natural, and leading axes broadcast."""
