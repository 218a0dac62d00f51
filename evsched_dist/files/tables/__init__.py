"""Tables as people save them: text, workbooks, numbers and dates."""
