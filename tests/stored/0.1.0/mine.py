def solve(instance):
    return [0] * instance.task_count


def act(observation, info):
    return info["action_mask"].nonzero()[0][-1]
