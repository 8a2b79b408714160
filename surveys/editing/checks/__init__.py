"""What each kind of record must satisfy. A check may also fill in the fields that follow from others."""
