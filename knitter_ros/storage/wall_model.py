def write_wall_model(path, content):
    pass
