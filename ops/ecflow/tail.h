ecflow_client --complete
trap - EXIT
