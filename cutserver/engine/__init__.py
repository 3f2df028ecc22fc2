"""One call from request to reply: the session, tightening, the families in turn, selection and advice."""
