"""What each kind of record must satisfy. kinds.py names the check of each kind.

A check is given a Draft whose single fields are already valid. It calls `draft.error` to refuse a value, or
`draft.ask_to_confirm` for one that is rare but possible. It may also fill in the fields that follow from others.
"""
