"""The one way in for text files: from bytes on disk to numbered lines."""
