"""All that exists for old releases, or leans on another library's private names."""
