"""The server's side of the field app: what phones download, and the changes that they send back.

A change holds what was typed into one form. It is stored as a Submission, and then put through that same form, which
saves it with surveys.editing. Files of many records take another way in, through surveys.imports.

    download.py     all that a phone needs with no signal
    changes.py      the format of a change
    receiving.py    first, a change is stored as it came, and the phone gets a receipt
    files.py        a photo's bytes follow it in pieces
    settling.py     then it waits for its turn, and is saved or held for review
    applying.py     how one change goes through its form
    rescue.py       changes that come in a file, from a phone that cannot send them
"""
