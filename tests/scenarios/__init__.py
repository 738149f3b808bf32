"""The rules' examples. They ship as `gateway.scenarios`, which `ouchgate demo` plays."""
