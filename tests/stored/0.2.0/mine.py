def act(observation, info):
    return info["action_mask"].nonzero()[0][-1]
