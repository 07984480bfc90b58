"""SigMF recordings. docs/files.md describes the ``madoa`` extension."""
