"""One power flow or one dispatch, computed plainly."""
