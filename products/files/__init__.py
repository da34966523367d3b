"""Reading a book."""

from products.files._book import read_book

__all__ = ["read_book"]
