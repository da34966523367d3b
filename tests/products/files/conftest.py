import pytest

from products import read_book


@pytest.fixture
def book_of(tmp_path):
    def read(text, name="book.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_book(tmp_path / name, **options)

    return read
