"""The market operator: a service layer over a SQL store, with SOAP and folder transports.

`service.Operator` answers the typed requests of `messages`; `server.Server` runs one with its transports.
"""
