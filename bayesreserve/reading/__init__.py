"""From users' files to `Losses`: files, values, tables, and then assembly."""
