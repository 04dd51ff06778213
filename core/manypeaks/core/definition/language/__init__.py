"""The formula language of study files. A formula is data: it is parsed here, and never run as code."""
