"""Plan the stores over the coming hours, for the rules that look ahead. It is compiled apart."""
