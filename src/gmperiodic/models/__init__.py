"""`Model`: equations grouped into processes, with their structure and derivatives."""
