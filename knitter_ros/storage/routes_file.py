def write_routes(path, content):
    pass
