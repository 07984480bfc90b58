"""GNU Radio blocks: thin adapters over the layers below."""
