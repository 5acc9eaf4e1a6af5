"""Result files, and their safe way onto the disk."""
